"""Problems as engineers pose them, and how covsteer does on them: see docs/reliability.md."""

import bench  # noqa: F401  (limits the threads before NumPy loads)
