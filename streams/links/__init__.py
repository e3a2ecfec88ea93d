"""What the links to a smart home share, such as notes, retries and what counts as news; and the webhook.

It may import `operators`, `service` and `store`.
"""
