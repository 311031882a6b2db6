"""From the rows that a user gives to frozen, standardized data that all methods share."""
