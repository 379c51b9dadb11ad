"""Private: turns a table of bids or bookings into events. `importing` shows the steps in order."""
