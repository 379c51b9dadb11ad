"""Sales in their real order, with and without a forecast from earlier ones. See docs/revenue.md."""
