"""A Dataset's own atmosphere, under whatever names and in whatever form it comes."""
