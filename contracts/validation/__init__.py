"""The rules that contracts must satisfy. `ContractChangeSet` applies them after every change."""
