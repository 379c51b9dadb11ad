"""What earlier sales say about this one.

    forecast -> slots -> fit -> outlook -> program -> timetable

`prior` runs these steps whenever new prices are due.
"""
