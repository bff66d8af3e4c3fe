"""The parts of the staff console that span every app: the sidebar and the checklists."""
