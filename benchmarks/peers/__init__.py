"""The same 10-minute mean in other stream processors, each written as its own documentation advises."""
