"""Files in and out, for the command. Not part of the public interface."""
