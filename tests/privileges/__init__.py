"""Random views, grants and policies, and what an ordinary role can observe through them."""
