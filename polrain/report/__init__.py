"""Tables, figures and HTML for the command line. Not part of the public interface."""
