"""A client for the pg_lineage extension of PostgreSQL. The server does all the computing.

The modules `pg_lineage.pandas`, `pg_lineage.sqlalchemy` and `pg_lineage.alembic` each need the extra of that name.
"""

from ._adapters import register
from ._connections import NotInstalledError
from ._progress import progress
from ._values import CompiledLineage, Lineage, RandomVariable

__all__ = ["CompiledLineage", "Lineage", "NotInstalledError", "RandomVariable", "progress", "register"]
__version__ = "0.2.0"
