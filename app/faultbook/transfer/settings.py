from faultbook.runtime.settings import EnvironmentSettings


class ImportLimits(EnvironmentSettings):
    import_max_upload_mb: int = 512
    import_max_unpacked_mb: int = 2048
    import_max_workbook_memory_mb: int = 2048
    import_max_rows: int = 5_000_000
    # How long an uploaded file and its bad rows are kept.
    import_keep_days: int = 30
