"""The console's forms for contracts and for what they hold."""
