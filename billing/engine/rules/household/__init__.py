"""The rules of household price lists: discounts with conditions, rewards, and fees for things not returned."""
