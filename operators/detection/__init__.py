"""Stage two: messages in, states, windows and nights out.

It may import `nights` and the modules directly in `operators`. It knows stage one only through `messages`.
"""
