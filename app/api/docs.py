"""Swagger UI at /docs, from files in an installed package, so that it needs no internet."""

from importlib.resources import files
from typing import Literal

from fastapi import APIRouter
from fastapi.responses import FileResponse, HTMLResponse

router = APIRouter(prefix="/docs", include_in_schema=False)

# Relative addresses keep working behind a proxy that adds a prefix.
PAGE = """<!DOCTYPE html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Landmark API</title>
<link rel="stylesheet" href="docs/swagger-ui.css">
<link rel="icon" href="docs/favicon.png">
<div id="swagger-ui"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script>
// Swagger UI would carry a form's fields over into the JSON body, in place of its example.
const setRequestContentType = (original, { oas3Actions, oas3Selectors }) => (change) => {
  const { value, pathMethod } = change;
  if (value !== oas3Selectors.requestContentType(...pathMethod))
    oas3Actions.setRequestBodyValue({ value: undefined, pathMethod });
  return original(change);
};
const ui = SwaggerUIBundle({
  url: 'openapi.json',
  dom_id: "#swagger-ui",
  deepLinking: true,
  showExtensions: true,
  showCommonExtensions: true,
  tryItOutEnabled: true,
  validatorUrl: null,
  plugins: [() => ({ statePlugins: { oas3: { wrapActions: { setRequestContentType } } } })],
});
</script>
</html>
"""


@router.get("")
async def docs_page() -> HTMLResponse:
    # In another site's frame, its buttons could be clicked unawares.
    return HTMLResponse(PAGE, headers={"Content-Security-Policy": "frame-ancestors 'none'"})


@router.get("/{name}")
async def docs_file(
    name: Literal["swagger-ui-bundle.js", "swagger-ui.css", "favicon.png"],
) -> FileResponse:
    return FileResponse(str(files("fastapi_offline") / "static" / name))
