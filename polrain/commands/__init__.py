"""What the commands of the command line do. Not part of the public interface."""
