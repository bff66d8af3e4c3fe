"""The named operations on payments, credit notes, dunning, documents and collection settings."""
