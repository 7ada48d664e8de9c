from .estimation.calibration import calibrate as calibrate
from .estimation.fit import fit as fit
from .theory.band import error_band as error_band
from .theory.mean_field import trajectory as trajectory
from .theory.prediction import predict as predict
from .theory.small_fluctuations import relaxation_modes as relaxation_modes
from .theory.steady import steady_state as steady_state
from .validation import validate as validate
