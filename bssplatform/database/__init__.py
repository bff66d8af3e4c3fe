"""The database backend that Django loads, and the step that brings a database up to date."""
