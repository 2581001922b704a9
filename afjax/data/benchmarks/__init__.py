"""One module per benchmark: where its files come from, how to recognise them and read them."""
