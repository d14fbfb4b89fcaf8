"""The numbers of the model, and where each comes from. docs/model.md says what they are for.

Spreads are standard deviations, and memories are the km in which a correlation falls to 1/e.
Each number is marked as one of:

- records: measured on the four disdrometer records of the `pooled` climate;
- physics: follows from scattering or from the forward model's alternatives;
- radars: a round value that spans the eight real sweeps of docs/benchmark.md;
- tuned: the best found on the tuning sets of the benchmark;
- chosen: a round value or a guard, which was not tuned.
"""

# Drop size, as the Z_dr of the rain. Its mean and scatter at each Z_h come from the user's table.
# The mean relative errors of the default table, for a table that states none. records
USUAL_ERRORS = {
    "zdr_zh_cubic": 0.36,
    "kdp_zh_zdr": 0.07,
    "rate_zh_zdr_quartic": 0.11,
    "dm_zdr": 0.08,
}
CREDIBLE_ERRORS = (0.7, 1.7)  # times those, between which a table's own are held. chosen
ZDR_SPREAD_GAIN = 0.7  # share of the table's scatter that lies within one storm. tuned
LEAST_ZDR_SPREAD = 0.04  # dB, in drizzle. records
ZDR_SPREAD_KNEE = 1.8  # dB of usual Z_dr at which the relative scatter has halved. tuned
SIZE_MEMORY = 2.2  # tuned
FINE_SPREAD = 0.24  # share of that spread which lies within one segment. tuned
MIXED_SPREAD = 0.4  # relative, of the Z_dr of the spectra that one small estimate stands for. tuned
MEDIAN_SIZE = 0.88  # the median Z_dr of light rain, over the mean that the table has. records
MEDIAN_SIZE_ZH = (45.0, 55.0)  # dBZ over which the two come together. tuned
LIGHT_AND_HEAVY_ZH = (25.0, 45.0)  # dBZ. chosen
LIGHT_SPREAD = 0.22  # relative, of the usual Z_dr of a sweep's light rain. tuned
HEAVY_SPREAD = 0.2  # and of its heavy rain. tuned
SMALLEST_SIZE = 0.41  # times the usual Z_dr, below which little rain lies. tuned

# K_dp, as the logarithm of its ratio to what Z_h and Z_dr predict.
KDP_SPREAD = 0.033  # tuned
KDP_SCATTER_SHARE = 0.19  # of the table's scatter, which is added to that. tuned
SMALL_DROP_KDP_SPREAD = 0.2  # added for the smallest drops. tuned
BRIDGED_KDP_SPREAD = 0.4  # added where Z_h is interpolated. chosen
HAIL_KDP_SPREAD = 0.46  # added in hail, which hides the rain's Z_h. tuned
SNOW_KDP_SPREAD = 0.8  # added in melting snow, and in what may be ice. tuned
MOST_KDP_SPREAD = 0.5  # that the robust loss may add, so that no phase can erase a cell. chosen
KDP_MEMORY = 4.0  # tuned
# Drop shapes and cantings put the K_dp of large drops 0.2 apart; the rest passes for Z_h's offset.
SHAPE_SPREAD = 0.06  # tuned
SMALL_SHAPE_SPREAD = 0.35  # and for the smallest, whose K_dp they put a factor 2 apart. physics
SMALL_DROP_ZDR = 0.6  # dB over which that difference falls to 1/e. physics
MOST_KDP = 60.0  # degrees per km. chosen
ICE_KDP_SPREAD = 0.064  # degrees per km and GHz. tuned
ICE_MEMORY = 8.0  # tuned
SNOW_MEMORY = 1.0  # km over which what melting snow keeps of that K_dp is alike. tuned
MOST_SNOW_KDP = 2.0  # times that spread. chosen
MOST_ICE_KDP = 2.0  # degrees per km. radars

# Rain and D_m. At one Z_h and Z_dr, K_dp goes as D^-3 and the rate as D^-2.3, so flatter drops
# with more K_dp are smaller and more.
SHAPE_IN_RATE = 0.7  # the power of the factor on K_dp. physics
SHAPE_IN_DM = -0.15  # likewise, though that argument gives -0.3. tuned
KDP_IN_RATE = 0.9  # the same for a local departure, much of which is an error of Z_h. tuned
KDP_IN_DM = -0.15  # chosen
# The odds by which the Z_dr of heavy rain gives way to that usual for its K_dp. tuned
BLOCKED_SIZE_DOUBT = 0.25  # in a blocked sector
HAIL_SIZE_DOUBT = 0.4  # in hail
MELTING_SIZE_DOUBT = 2.0  # in melting snow
LOSS_SIZE_DOUBT = 0.008  # per dB of differential loss
OFFSET_SIZE_DOUBT = 0.7  # the most that an unknown offset makes any rain's Z_dr give way. tuned
LEAST_SIZE_OF_KDP = 0.33  # times the Z_dr usual for the K_dp. tuned
EQUILIBRIUM_ZH = 54.0  # dBZ beyond which more K_dp no longer means larger drops. tuned
LARGEST_DROPS_ZH = 58.0  # dBZ whose usual Z_dr ends the fall of rate over K_dp. tuned
# A quartic in Z_dr cannot follow the rate of drops that are nearly spheres. records
DRIZZLE_RATE = 0.03  # mm/h per mm⁶ m⁻³, of rain with no Z_dr
DRIZZLE_ZDR = 0.08  # dB over which what the quartic lacks of that falls to 1/e
LEAST_RATE = 0.22  # times the rate usual for the Z_h; less takes a few giant drops. radars
LARGEST_DM = 4.0  # mm, beyond which the fitted cubic runs away. chosen

# Attenuation, relative to the table's α(Z_dr) and β(Z_dr).
ALPHA_SPREAD, BETA_SPREAD = 0.12, 0.2  # between sweeps, from temperature and drop shape. physics
RAY_ALPHA_SPREAD = 0.025  # between the rays of a sweep. tuned
RAY_BETA_SPREAD = 0.06  # chosen
LOCAL_ALPHA_SPREAD, LOCAL_BETA_SPREAD = 0.05, 0.07  # along a ray. tuned
LOSS_MEMORY = 2.0  # of those. chosen
LOSS_DOUBT = 0.3  # share by which the first guess of the loss may fall short. tuned
MOST_ALPHA, MOST_BETA = 1.4, 2.5  # times the table's, and twice that in wet ice. radars

# Hail, and the bright band of melting snow.
HAIL_ZH = 43.5  # dBZ above which echo may be hail. tuned
HAIL_EDGE = 6.0  # dB below that, over which the chance of hail fades. chosen
HAIL_SHARE = 0.88  # of the dB above it that hail causes, where there is hail. tuned
HAIL_SUSPICION = 0.02  # spread of that share where no hail has been found. tuned
HAIL_SPREAD = 0.27  # added where it has. tuned
HAIL_MEMORY = 8.0  # tuned
HAIL_ONSET = (0.015, 0.4)  # shares found at which hail becomes possible, and certain. tuned
HAIL_ROUNDNESS = (0.4, 0.6)  # shares of the usual Z_dr that it lacks, likewise. tuned
HAIL_LENGTH = 1.0  # km over which that share is averaged. chosen
HAIL_EVIDENCE = 5.0  # dB² km of bright echo that count as showing no hail. chosen
HAIL_ZDR_SPREAD = 0.5  # dB, of the stones' own Z_dr. chosen
HAIL_DELTA, HAIL_DELTA_SPREAD = 2.0, 1.5  # degrees, of wet stones that dominate the echo. tuned
DOMINANT_HAIL = 5.0  # dB that they must add for that. chosen
RAIN_DELTA_IN_HAIL = 0.3  # share of the rain's δ that still shows. tuned
USUAL_SIZE_IN_HAIL = 0.66  # share by which K_dp follows the usual Z_dr there. tuned
HAIL_ALPHA = 0.7  # share by which α is higher in hail. tuned
WET_ICE_LOSS_SPREAD = 0.12  # of α and β in hail and melting snow. tuned
BRIGHTEST_RAIN = 53.0  # dBZ, the usual cap for hail, where no phase says otherwise. chosen
BRIGHT_BAND = 3.0  # dB by which melting snow is brighter than its rain. tuned
MELTING_ALPHA = 0.5  # share by which α is higher there. chosen
MELTING_DELTA, MELTING_DELTA_SPREAD = 2.0, 3.0  # degrees. chosen
SNOW_ZDR_SPREAD = 2.0  # dB, so that its Z_dr says next to nothing. chosen

# Offsets, in dB.
ZH_OFFSET_SCALE = 1.5  # of a Cauchy prior. radars
CALIBRATED_SHARE = 0.5  # of radars, whose Z_dr is right to CALIBRATED_ZDR. chosen
CALIBRATED_ZDR = 0.055  # tuned
UNCALIBRATED_ZDR = 2.0  # radars
VAGUE_ZDR = (0.15, 0.25)  # errors of the estimate over which that prior comes to act. tuned
LIGHT_RAIN_ERROR = 0.12  # share by which the Z_dr of light rain differs between climates. tuned
ONE_SPECTRUM_ERROR = 0.45  # the same between single spectra, for rain that is all alike. records
VARIED_RAIN = (1.5, 4.0)  # dB of spread in Z_h over which it comes to be many spectra. chosen
LIGHT_RAIN_POWERS = (2, 3)  # by which its weight falls with its usual Z_dr, and with loss. tuned
BLOCKED_LIGHT_RAIN = 0.1  # the weight that light rain has behind blockage. chosen
ZDR_LIKELIHOOD_ERROR = 0.45  # what the table's faults add to the rays' own estimate. tuned
ZH_OFFSET_FLOOR, ZDR_OFFSET_FLOOR = 0.5, 0.1  # added to the errors that are reported. chosen
RAY_ZH_SPREAD = 0.25  # of a clear ray about the sweep's offset. tuned
RAY_ZDR_SPREAD = 0.025  # the tuning sets want less, but a real radome varies. chosen
INDEPENDENT_RAYS = 10.0  # that a whole sweep counts as. tuned
TRUSTED_LENGTH = (1.0, 6.0)  # km of phase in rain over which a ray comes to count. radars
FARTHEST = 2.2  # spreads that α and the shape of small drops may move. radars

# Blockage, in dB.
BLOCKED_SHARE = 0.05  # of rays. tuned
USUAL_BLOCKAGE, MOST_BLOCKAGE = 6.0, 25.0  # chosen
MOST_EVIDENCE = 6.0  # log odds that one ray can give for its blockage. chosen
SHOWING_PHASE = (3.0, 10.0)  # degrees of rise over which a ray comes to show it. radars
LEAST_SECTOR_LOSS = 2.0  # chosen
SECTOR_START = 0.01  # chance that a blocked sector begins after a clear ray. chosen
SECTOR_END = 0.2  # and that it ends, half of the time in another one. chosen
SECTOR_DRIFT = 1.0  # by which its loss changes from ray to ray. chosen
SECTOR_RAYS = 60.0  # independent rays that a sweep's evidence for sectors counts as. chosen
UNPROVED_WEIGHT = 0.5  # in that, of a ray with no rise of phase. radars
EDGE_ERROR = 0.5  # added to the error of a step of Z_h between rays. tuned
CLEAR_RAY_SPREAD = 0.7  # of the loss that a clear ray seems to have. chosen
BLOCKED_ZH_SPREAD = 2.0  # of a blocked ray's loss about its estimate. tuned
BLOCKED_ZDR_SPREAD = 0.2  # chosen
BLOCKAGE_DRIFT = 0.1  # dB² per km by which blockage changes along the ray. tuned
SHADOW_PATH = 30.0  # degrees of phase, behind which a shadow may be that of the rain. chosen
LEAST_EDGE, EDGE_CERTAINTY = 1.0, 4.0  # of a step between rays, and in standard errors. radars
LEAST_SHADOW = 5.0  # that such steps must add up to, on both sides. radars
WIDEST_SHADOW = 0.25  # share of the rays. chosen
SHADOW_SPREAD = 2.5  # of the loss that a shadow shows. chosen
SHADOW_ODDS = 6.0  # log odds that it adds. chosen

# Second-trip echo. Phases are in degrees.
FAR_TOLERANCE = 6.0  # by which δ and the system phase may raise a phase. tuned
PROVING_FALL, PROVING_LENGTH = 15.0, 2.0  # above the rain behind it, and the km of that. chosen
PROVING_RAYS = 0.04  # share of the rays, over twice the most that a real sweep has. radars
FAR_ALPHA = 1.3  # times the table's α that may have dimmed the echo. tuned
MOST_FAR_LOSS = 60.0  # dB. chosen
SMALLEST_FAR_SIZE = 0.6  # times the usual Z_dr, since far echo has lost more of it. chosen
RISE_UNDER_FAR = 1.6  # times the usual rise, that rain hidden by such echo may cause. tuned
BRIGHTEST_FAR = 48.0  # dBZ as measured, from which echo is never taken for it. tuned

# The measurements. Phases are in degrees.
PHASE_NOISE = (0.5, 3.0)  # the least, and the usual where too few gates show it. radars
ZDR_NOISE = (0.05, 0.25)  # dB, likewise. radars
ZDR_MODEL_ERROR = 0.04  # dB. chosen
IMPURE_ZDR = 20.0  # dB of error per unit dip of ρ_hv: twice what insects in rain cause. physics
IMPURE_PHASE = 50.0  # degrees, likewise. chosen
SYSTEM_PHASE_SPREAD = 3.0  # about the first estimate. radars
START_SPREADS = (1.0, 5.0)  # of the rays about it: the least, and before it is measured. radars
DELTA_SPREAD = 0.36  # relative, of δ. tuned
LEAST_RIPPLE = 0.2  # chosen
RIPPLE_MEMORY = 1.5  # chosen
DRIFT = 0.003  # degrees² per km that the radar's own phase wanders. chosen

# The robust loss.
TAILS = 4.0  # degrees of freedom of Student's t, for the measurements. chosen
SIZE_TAILS, KDP_TAILS = 6.0, 2.0  # and for the state. tuned
ROBUST_LENGTH = 1.0  # km over which a departure is judged. chosen
LEAST_RISE, MOST_RISE = 0.4, 3.0  # times the predicted rise of phase that rain can cause. chosen
ALOFT_SLACK = 0.8  # share of the least that is waived where the echo may be ice. radars
PROVING_ZDR, PROOF_LENGTH = -0.5, 0.5  # dB below which Z_dr proves a loss, and its km. tuned
PROOF_SPREADS = 2.0  # of its noise, by which it must lie below that. chosen
MOST_PROVED_LOSS = 6.0  # dB by which that may widen those rises. radars
DRIFT_LENGTHS = (0.1, 1.0, 4.0)  # km over which a rise outside those is sought. chosen
DRIFT_SIGNIFICANCE = 3.0  # standard deviations by which it must lie outside. chosen
DRIFT_GAIN = 2.0  # variance that it is then given, over its square. chosen
DISTURBED = 1.5  # degrees of such a step from which a segment is flagged. chosen

# What the stated errors have beyond the posterior, so that they hold on the tuning sets. tuned
KDP_MODEL_ERROR = 0.03  # relative
MELTING_KDP_ERROR = 0.6  # share of the spread of K_dp in ice that melting snow keeps
REJECTED_ERROR = 0.5  # share of a step in phase that may have been propagation after all
PIA_ERROR_GAIN = 1.35  # the factor on the posterior's own error of the loss
SMALL_DROP_PIA_ERROR = 0.25  # relative, since the loss in small drops depends on temperature
HAIL_PIA_ERROR, MELTING_PIA_ERROR = 0.4, 0.6  # relative, since wet ice loses what no phase shows
SMALL_DROP_RATE_ERROR = 0.2  # of the logarithm, since Z_dr hardly tells small drops apart
DRIZZLE_RATE_ERROR, MELTING_RATE_ERROR = 0.5, 0.8  # likewise
DRIZZLE_ZH = (10.0, 25.0)  # dBZ over which the first of those fades
LARGE_DROP_DM_ERROR = 0.15  # relative, since a few large drops then set Z_dr
LARGE_DROP_ZDR = (0.8, 2.5)  # dB over which that comes to hold
LEAST_KDP_ERROR = 0.00025  # degrees per km and GHz
LEAST_PIA_ERROR = 0.015  # dB
LARGEST_RELATIVE_ERROR = 2.0

# The solver.
SHORTEST_SEGMENT, LONGEST_SEGMENT = 0.6, 2.0  # km, in heavy and in light rain. tuned
SEGMENT_LOSS = 1.5  # dB that a segment may lose, for the steps to converge. chosen
MOST_SEGMENT_LOSS = 3.0  # times that, or times its first guess, that it may come to lose. tuned
LONGEST_BRIDGE = 4.0  # km of a gap in the weather that is interpolated. chosen
CUT_OFF_ZH, LONGEST_CUT = 25.0, 12.0  # dBZ beside a longer gap without echo, and its km. chosen
HIDDEN_ZH = 35.0  # the same beside other echo, more of which passes for weak rain. radars
WEAKEST_RAIN = 15.0  # dBZ that is worth bridging, and whose phase and Z_dr say something. chosen
SLACKS = (5.0, 3.0, 1.5, 1.0)  # by which the first steps widen the rises. chosen
COMMON_STEPS, MOST_STEPS = 3, 10  # before the last, that every ray takes and that any may. tuned
SETTLED_PHASE = 1.5  # degrees that a step may shift along a ray which takes no more. tuned
SETTLED_BLOCKAGE = 0.5  # dB, likewise. tuned
SETTLED_SWEEP = 0.2  # times those that the rays still move on average, when all stop. tuned
LARGEST_ZH_STEP = 6.0  # dB by which the offset moves at once. chosen
