"""What every other layer shares: events, actions, errors, text, paths and the native libraries."""
