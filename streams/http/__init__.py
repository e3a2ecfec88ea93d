"""The service's HTTP routes, their access rules, and a client for them.

It may import `service`, `store`, `adapters` and `links.status`. It reaches the stages through a backend.
"""
