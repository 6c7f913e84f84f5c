"""Every number that pads-field assumes. There is one set, for all devices.

Rates are per second. Those of steps, jumps and outliers are also per e-fold of size. An attack's
rate sets the balance of evidence and is no census: only its ratio to an honest rate matters.
A PSD is that of white acceleration, in (m/s)²/s per axis, unless its line says otherwise.
"""

from __future__ import annotations

import math

ALARM_PROBABILITY = 0.9
THRESHOLD = -math.log1p(-ALARM_PROBABILITY)  # the same as a score
COARSE_SIGMA_M = 300.0  # beyond this a position comes from cell towers, and errs on its own


class Parameters:
    # The platform
    walking_mps: float = 3.5  # what is slower may stop, reverse or turn on the spot
    traffic_mps: float = 20.0  # sigma of a speed that nothing has measured for long
    top_speed_mps: float = 250.0  # an airliner's, which a long gap may hide
    speed_up_s: float = 80.0  # in a gap this long, half of that speed may be reached
    hard_mps2: float = 5.0  # full braking; the first fix of such a manoeuvre looks like a step
    least_psd: float = 0.1  # no track is smoother than a receiver's own filter
    most_psd: float = 300.0  # a glider in a thermal at a fix every 5 s needs about 100
    outage_psd: float = 2.0  # town traffic, for what no fix shows
    unaided_psd: float = 0.4  # a walker; the least for a device that GNSS does not follow
    unaided_radps: float = 0.1  # such a device's turns, whose effect grows with its speed
    manoeuvre_s: float = 4.0  # how long an acceleration lasts
    platform_s: float = 120.0  # the memory of how hard this platform manoeuvres
    velocity_memory_s: float = 40.0  # how long an error in a reckoned velocity lasts

    # An honest receiver
    wander_s: float = 30.0  # time constant of its ordinary error
    least_white_m: float = 0.3  # about the rounding of NMEA's coordinates
    learning_rate: float = 0.06  # per fix: a thermal is learned within its first circle
    track_dof: float = 12.0  # Student's, of an innovation; steps supply the far tail
    claimed_sigma_mps: float = 1.2  # of its own speed and course, which lag the positions
    gap_s: float = 10.5  # a longer silence, and three usual intervals, is a loss of signal
    stale_s: float = 45.0  # for so long it may repeat its last fix, as in a tunnel
    stop_rate: float = 1e-4  # a dead stop: a crash, or a fix that sticks
    step_rate: float = 1e-2  # lasting steps, a hundred times as common as an attacker's jumps
    gap_step_chance: float = 0.3  # that the first fix after a gap is such a step
    reach_m: float = 295.0  # of those steps: real journeys have many up to 250 m, hardly any beyond
    checked_reach_m: float = 60.0  # while a network or IMU shows that no error has built up
    steered_reach_m: float = 28.0  # while a vehicle's gyro follows the track
    settled_reach_m: float = 30.0  # at rest; in 13 h of that, no real step of over 33 m lasted
    settled_m: float = 10.0  # at rest, its fixes stay within this
    settled_s: float = 30.0  # and have been new ones for so long
    reach_sigmas: float = 5.0  # a noisier track has larger steps
    step_tail: float = 16.0  # exponent: the count of real steps falls steeply beyond the reach
    burst: float = 3.0  # one step is often followed by another up to so many times as large
    disturbance_s: float = 60.0  # for about so long
    return_s: float = 3600.0  # for so long, a step's exact reverse is its end and no new attack
    wandering_s: float = 150.0  # indoors, error builds up for so long at the unclaimed speed
    stamp_s: float = 4.0  # how wrong a polled or relayed time stamp can be
    settling_share: float = 0.25  # of a first fix's possible error that each new fix leaves
    repeat_share: float = 0.15  # a repeated position settles by this share of a new one
    acquisition_s: float = 20.0  # a receiver has just begun to track for about so long
    acquisition_factor: float = 50.0  # both steps and captures are then so much likelier
    multipath_rate: float = 3e-3  # a passing error, about ten an hour in town
    multipath_m: float = 45.0  # its reach; a larger one is an outlier
    multipath_s: float = 4.0  # how long it lasts
    static_multipath: float = 2.5  # times both at rest, where no motion averages reflections out
    multipath_psd: float = 9.0  # m²/s by which it changes meanwhile
    outlier_rate: float = 6e-4  # above `jump_rate`, so that one far fix raises no alarm
    outlier_s: float = 0.12  # how long an outlier lasts: one fix, or two or three at 10 Hz
    outlier_tail: float = 0.1  # exponent: just above a jump's 0, so a larger jump scores higher

    # An attack
    jump_rate: float = 1e-4  # that one begins with a jump
    onset_rate: float = 5e-5  # or smoothly, in each of three modes
    freeze_rate: float = 1e-5  # or by stopping the track, at a tenth of `stop_rate`
    capture_chance: float = 0.01  # that a receiver finds false signals after a gap
    change_rate: float = 4e-4  # that it passes into the next freer mode
    end_rate: float = 5e-3  # that it ends, and the track jumps back
    creep_mps: float = 0.5  # sigma of a slow offset's rate
    drift_mps: float = 4.0  # and of a fast one's
    drift_change_s: float = 500.0  # in this time such a rate changes by its own size
    least_attack_sigmas: float = 4.5  # three stated accuracies; less is the receiver's own error
    fade_s: float = 20.0  # per nat of doubt that nothing renews, so none outlasts 5 minutes
    checked_fade_s: float = 300.0  # the same while a network or IMU could clear it
    far_reaches: float = 2.0  # no honest step is so many reaches long
    far_m: float = 600.0  # a jump that passes them by this much does not fade
    least_authentic: float = 3e-7  # the model may be wrong, so 15 nats can clear any alarm

    # A network source
    white_share: float = 0.25  # of the stated variance, until it is learned
    bias_share: float = 2.0  # the same; phones often overstate their accuracy
    least_share: float = 0.1  # of either; squared if the source states no accuracy
    most_share: float = 4.0  # so that a slow drift cannot pass for a growing bias
    largest_lesson: float = 8.0  # times a variance so far; an outlier teaches no more
    source_memory_s: float = 300.0  # of both shares
    network_dof: float = 16.0  # Student's, of an innovation; wild positions supply the far tail
    bias_s: float = 160.0  # time constant of the bias at rest
    bias_m: float = 2400.0  # and the distance over which it changes
    bias_dof: float = 6.0  # a bias that has grown large changes faster
    lag_s: float = 1.5  # of a position behind its stamp
    wild_chance: float = 0.01  # per position; real logs have outliers of kilometres
    wild_sigmas: float = 10.0  # their reach, beyond which they thin out in proportion
    new_bias_rate: float = 2.5e-3  # other transmitters are heard
    first_bias_chance: float = 0.1  # that a new source's bias is beyond its sigma
    new_bias_sigmas: float = 5.0  # the reach of both
    new_bias_tail: float = 4.0  # exponent
    set_off_chance: float = 0.05  # per position, that a device without GNSS has sped off
    cold_chance: float = 0.02  # that the track was false before the first position
    cold_m: float = 800.0  # such attacks are rarely nearer, and a network's bias often is
    agreement_sigmas: float = 2.5  # a position within this vouches for a fix
    gross_sigmas: float = 4.0  # one beyond this contradicts it
    checking_sigma_m: float = 1000.0  # a coarser source could not clear a doubt
    unchecked_widening: float = 1.5  # of the radius, if GNSS has never checked the source

    # Motion sensors
    window_s: float = 1.9  # over which the track's velocity is taken
    mismatch_rate: float = 1.0  # nats/s at most, so that no swell of multipath alarms
    agreement_rate: float = 0.25  # nats/s; a straight road agrees with many a drift
    turn_nats: float = 1.0  # per radian; a false track does not follow a turn
    mismatch_sigmas: float = 2.0  # a lasting residual beyond this is evidence
    residual_s: float = 4.0  # over which that residual is averaged
    noise_memory_s: float = 400.0  # of the residuals' variance
    sensor_lag_s: float = 0.7  # between sensors and fixes, each with filters of its own
    heading_psd: float = 1.5e-5  # rad²/s by which a heading wanders off the course
    turn_error: float = 0.05  # of each turn, from a gyro's scale and side slip
    gyro_bias_s: float = 60.0  # time in which a gyro's bias is learned
    side_slip_mps: float = 0.15  # the least residual of a vehicle with a gyro
    eddy_mps: float = 0.55  # and with a compass: leeway, eddies, and a log that stalls
    current_mps: float = 1.0  # sigma of a current, about 2 knots
    current_psd: float = 2e-4  # by which it changes
    scale_error: float = 0.1  # of a speed sensor; the same share of a speed may be wind
    scale_margin: float = 0.7  # a speed sensor that is further out than this ratio has failed
    speed_memory_s: float = 20.0  # of the speed on which the sensor and the track have agreed
    slip_rad: float = 0.35  # a sudden larger error in course alone is the compass's fault
    stuck_s: float = 15.0  # a reading that has not changed at all for so long may be stuck
    handled_rad: float = 0.2  # a device tilted so far is in a hand, or flies
    proven_rad: float = 1.0  # of turns that the track followed, which show a fixed mount
    proven_s: float = 60.0  # that lapses in this time at a walker's pace
    parked_s: float = 7.0  # a track that has stood so long is not merely slowing down
    push_mps2: float = 0.2  # what a parked vehicle does not feel
    turn_radps: float = 0.08  # nor this
    unfelt_mps2: float = 0.03  # too gentle to tell from an accelerometer's drift
    slope_mps2: float = 0.3  # coasting down 3 %, which an accelerometer does not feel
    reckoning_error: float = 0.03  # of the distance, in dead reckoning

    # The clock
    clock_fixes: float = 4.0  # a boat's bus can garble two stamps in a row
    clock_drift: float = 1e-3  # s/s, far above any crystal's
    clock_settling_s: float = 5.0  # a receiver may report fixes before it knows the date
    clock_gap_s: float = 600.0  # a clock that follows GNSS can hide a step in such a gap
    dateless_s: float = 43_200.0  # after this, a clock without a date says nothing of the next

    # Evidence that holds wherever the device is. The nats of all its signs add up.
    prior_odds: float = 0.01  # of an attack; so `suspect` takes 3.7 nats, and an alarm 6.8
    weak_nats: float = 3.0  # a sign with everyday innocent causes; two make a fix `suspect`
    doubtful_nats: float = 4.6  # one with rare ones; it is `suspect`, and with another an alarm
    decisive_nats: float = 11.5  # one with hardly any
    evidence_s: float = 3.0  # over which a sign is averaged
    epoch_share: float = 0.35  # the most that one epoch counts in that

    # The sky. Figures are for GPS L1.
    strong_dbhz: float = 47.5  # mean C/N0; benign logs reach 44.7, and a survey antenna 46.4
    weak_dbhz: float = 30.0  # below this mean, the weakest signals are lost
    open_sky_dbhz: float = 44.0  # only a good antenna in the open has this mean
    open_scatter_db: float = 1.3  # of its C/N0 about a curve in elevation; a survey one has 1.1
    poor_scatter_db: float = 3.0  # of any other's, at least: its pattern is uneven
    elevation_db: float = 10.0  # by which it rises from horizon to zenith
    false_scatter_db: float = 0.55  # the receiver's own noise and rounding
    false_spread_db: float = 1.2  # the same, and cross-correlation between equal signals
    fading_s: float = 20.0  # over which fading is averaged; a bridge takes a few seconds
    fading_ratio: float = 0.7  # of common to own fading; benign logs are mostly under 0.3

    # Received power
    least_rise_db: float = 2.0  # less cannot capture a receiver; noise figures wander by 1 dB
    agc_factor: float = 3.0  # AGC moves in steps of up to 3 dB, and with a hand on the antenna
    absurd_rise_db: float = 60.0  # no receiver tracks through more
    jammed_share: float = 0.7  # of the rise, that C/N0 loses to a jammer; in theory all of it
    jammed_db: float = 3.0  # a loss of so much is a jammer's, whatever the rise
    level_memory_s: float = 120.0  # of the usual level; temperature changes it more slowly
    raised_memory_s: float = 1200.0  # a level that lasts about so long becomes the usual one

    # The receiver's oscillator
    oscillator_s: float = 30.0  # over which bias and drift are compared, and drift is averaged
    misclosure_m: float = 60.0  # an honest bias errs as much as the position does
    bias_lag_s: float = 0.2  # by which a logger's stamp may miss the moment of the bias
    drift_step_mps: float = 6.0  # 20 ppb within that time; benign logs reach 3 m/s

    # Height
    height_step_m: float = 50.0  # honest heights wander by tens of metres
    height_sigmas: float = 5.0  # times the stated vertical accuracy
    height_memory_s: float = 120.0  # of the offset between GNSS and barometer
    cabin_m: float = 3000.0  # a pressurised cabin is never higher
    ceiling_m: float = 9500.0  # above every mountain, helicopter and drone
    stall_mps: float = 60.0  # ground speed; an airliner in the worst headwind has twice this

    # The verdict
    suspect_odds: float = 0.4  # of an attack; above these nothing is trusted, or learned
    hold_nats: float = 1.0  # added during an alarm, so that it does not flicker
    hidden_odds: float = 1.0  # the radius allows for an attack as if it were this likely
    unaided_widening: float = 0.15  # of the radius: errors without GNSS have heavy tails
    either_side: float = 0.1  # the chance that it was the track before a jump that was false
    onset_s: float = 5.0  # an alarm after so long without a sign began where the device was
    confirmed_s: float = 600.0  # a network heard so lately before a jump tells its sides apart
