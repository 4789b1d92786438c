"""A month's results as people take them away: the page, the summary and the exports."""
