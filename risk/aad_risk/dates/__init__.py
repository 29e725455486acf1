"""Days, calendars, day counts and schedules for whole columns at once, and the conventions that choose among them."""
