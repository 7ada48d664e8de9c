from .exports import export as export
from .figure import plot as plot
from .live import live_window as live_window
from .paper import reproduce as reproduce
from .preview import save_preview as save_preview
from .sweep_plot import plot_sweep as plot_sweep
from .window import watch as watch
