"""Stage one: readings in, closed windows and signs of waking out.

It may import `events` and the modules directly in `operators`. It reaches stage two only through `messages`.
"""
