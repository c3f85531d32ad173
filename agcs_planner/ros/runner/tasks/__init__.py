"""Implements `TaskClient` with ROS actions, services and topics, and with Open-RMF's doors.

configuration    reads the runner's parameters `tasks.NAME.*`, and makes a client for each name
interface_types  finds the class of a ROS interface type by its name
arguments        fills a message's fields with plain values
endpoints        sends one request to an action, a service or a topic, and tells how it ended
endpoint_task    the task that calls an endpoint, and perhaps a second one to let a door shut
rmf_doors        the task that opens an Open-RMF door, and the sessions that hold doors open
"""
