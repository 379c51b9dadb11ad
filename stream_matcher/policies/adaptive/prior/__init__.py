"""What earlier sales say about this one.

    forecast -> slots -> history -> fit (pace, levels, popularity) -> outlook -> program -> timetable

`prior` runs these steps whenever new prices are due.
"""
