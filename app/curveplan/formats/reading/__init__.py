"""One reader for every upload.

`sources` and `grid` turn bytes into cells, `columns` guesses what each holds, `numbers` and `timing` read them, and
`series` joins them into readings by run. `purposes` and `designs` then make responses, logs or curves of those.
"""
