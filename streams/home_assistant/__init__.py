"""Following a Home Assistant from outside: finding its phones, and passing their states on.

It may import `links`, `adapters`, `service.backend` and the settings in `kafka`.
"""
