"""The built-in stages. They are a plug-in like any other, reached by name; these modules are private."""
