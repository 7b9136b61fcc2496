"""What the echoes say of the antenna's pointing and height, and what an error there costs."""
