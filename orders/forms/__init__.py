"""The forms of the order pages, and the builders of the fields that depend on the plan or the kind of order."""
