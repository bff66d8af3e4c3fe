"""Usage that is billed by quantity: phone calls and meter readings. It imports, rates and totals them."""
