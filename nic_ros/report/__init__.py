"""What a person reads about a model: summary, plots and page."""
