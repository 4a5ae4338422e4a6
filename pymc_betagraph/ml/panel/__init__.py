"""A panel: effects by sender and period, by receiver and period, and by pair."""
