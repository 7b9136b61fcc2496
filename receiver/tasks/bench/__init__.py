"""Hardware in the loop: playing samples at their true pace, and judging what the receiver hears."""
