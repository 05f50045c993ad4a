"""httpbin in one process, so that ending it leaves no worker behind: ... serve PORT"""

import sys

import uvicorn
from httpbin import app

uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[2]), interface="wsgi", log_level="critical")
