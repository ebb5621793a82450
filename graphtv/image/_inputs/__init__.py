"""The user's pixels, labels and blurs, and the windows in which an image is read."""
