"""Turns the carrier's rows into order states and contract changes. Start reading at `state_machine.sync_orders`."""
