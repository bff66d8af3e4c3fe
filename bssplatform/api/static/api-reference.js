"use strict";

const reference = document.getElementById("reference");
SwaggerUIBundle({
  domNode: reference,
  url: reference.dataset.schema,
  validatorUrl: null,
  // The highlighter writes inline styles, which the Content-Security-Policy forbids.
  syntaxHighlight: false,
});
