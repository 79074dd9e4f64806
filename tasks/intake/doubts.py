"""The name under which `convert` imports `uncalculated`."""

from tasks.intake.uncalculated import uncalculated as uncalculated
