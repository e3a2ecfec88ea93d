"""Wearables' sleep exports and typed diaries, read as labels.

A file goes through these in turn: `tables` or `documents` find its rows, `rows` gives them times and
states, `checks` stops a reading that cannot be right, and `joining` makes sleeps of all the files' stages.
What differs between apps is data, in `apps`. This package may import `columns` and `text`.
"""
