"""Image files: what they are, and how they get beside a model in a form that its engine reads."""
