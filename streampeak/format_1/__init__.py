"""What only models of format 1 need. No other model comes through here."""
