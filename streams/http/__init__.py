"""The service's HTTP routes, their access rules, and a client for them.

It may import `service`, `store` and `adapters`, and reaches the stages only through a backend.
"""
