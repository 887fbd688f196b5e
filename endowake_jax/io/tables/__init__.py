"""Tables as people save them: text and workbooks, headers, headings and cells."""
