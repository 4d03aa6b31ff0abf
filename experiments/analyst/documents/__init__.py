"""The forms in which a result leaves Python: a client's page, a workbook, a notebook's cell."""
