"""The daily file exchange with the carrier: order files go out, and carrier events and line records come in."""
