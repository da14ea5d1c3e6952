"""What a collection is: field kinds, definitions, and the tables made from them."""
