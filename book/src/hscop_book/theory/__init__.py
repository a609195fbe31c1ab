"""What several theory chapters share. The public names are those that `hscop_book` exports."""
