// The validator is off because it would send the schema to another site.
SwaggerUIBundle({ url: "/openapi.json", dom_id: "#api", validatorUrl: null, defaultModelsExpandDepth: -1 });
