"""From gestures to intentions. The controllers are pure state machines with the clock passed in."""
