"""What an operator looks at: the web console, and the picture of a recording. See docs/console.md."""
