"""What the rules of household price lists share: the customer's other contracts, conditions and allowances."""
