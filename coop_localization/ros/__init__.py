"""The nodes and message conversions. Only this package imports rclpy."""
