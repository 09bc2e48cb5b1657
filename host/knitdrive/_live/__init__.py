"""The dashboard: a page in the browser that works one drive. Its routes and messages are private.

server.py speaks HTTP and WebSocket, and dashboard.py answers the page. station.py is the only
thread at the drive's port; work reaches it through orders.py.
"""
