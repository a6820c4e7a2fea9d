"""One reader for every upload.

`grid` turns bytes into cells, `columns` guesses what each holds, `numbers` and `times` read them, and `series` joins
them into readings by run. `purposes` then makes responses, logs or curves of those.
"""
