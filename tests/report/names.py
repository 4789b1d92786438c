"""Names that a page, a spreadsheet or an XML reader could take for code."""

MONTH = "2025-05"
REGIONS = ["<script>alert(1)</script>", "福田区", "$x^$ {{ 7 * 7 }} \"&'"]
STREETS = ["=1+1", "深南中路", "</script><img src=x onerror=alert(2)>"]
