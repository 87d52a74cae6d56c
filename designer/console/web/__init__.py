"""The console over HTTP: `guard` decides who may ask, `pages` and `api` answer, and `app` joins them.

Pages are rendered on the server. static/console.js only fetches them again, and posts forms as JSON.
"""
