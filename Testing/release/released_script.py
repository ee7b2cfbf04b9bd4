"""A user's program, written against release 440c77a. It must run unchanged on every later one.

It uses each public name of that release, and what each returns. Run it in an empty folder.
"""

import dataclasses
import json
from pathlib import Path

import numpy as np

import qsmkit

stages = []


def progress(fraction, stage):
    assert 0 <= fraction <= 1
    stages.append(stage)


def has(value, names):
    """The value has these attributes. A dataclass can also be copied with any field replaced."""
    found = {name: getattr(value, name) for name in names.split()}
    if dataclasses.is_dataclass(value):
        for name in found.keys() & {field.name for field in dataclasses.fields(value)}:
            assert type(dataclasses.replace(value, **{name: found[name]})) is type(value)


assert qsmkit.__version__.split(".")[0].isdecimal()

# Files
truth = qsmkit.simulate_scan(
    voxel_size=(4, 4, 4),
    tilt_degrees=5,
    echo_times=(0.004, 0.010, 0.016),
    field_strength=3,
    snr=80,
    bipolar=False,
    coils=1,
    lesions=0,
    jumps=0,
    seed=1,
)
assert isinstance(truth, qsmkit.SimulatedScan)
has(truth, "scan chi mask total_field local_field r2star lesions jumps")
qsmkit.write_volume(truth.scan.magnitude, "scan/magnitude.nii")
qsmkit.write_volume(volume=truth.scan.phase, path=Path("scan/phase.nii"))
(candidate,) = qsmkit.find_scans("scan", progress)
has(candidate, "key summary kind path is_default")
importing = qsmkit.ImportSettings(phase_units="auto", phase_sign="auto")
assert qsmkit.ImportSettings.from_dict(importing.to_dict()) == importing
assert "phase_sign" in importing.parameters()
request = qsmkit.ScanRequest(
    folder="scan",
    choice=candidate.key,
    echo_times=truth.scan.echo_times,
    field_strength=3,
    settings=importing,
)
assert qsmkit.ScanRequest.from_dict(json.loads(json.dumps(request.to_dict()))) == request
has(request, "folder choice magnitude phase real imaginary b0_direction settings files")
scan = qsmkit.read_scan(request=request, progress=progress)
assert isinstance(scan, qsmkit.Scan)
has(scan, "magnitude phase echo_times field_strength notices dicom_source files")

volume = qsmkit.read_volume(path="scan/magnitude.nii")
has(volume, "data affine b0_direction name notices")
has(volume.grid, "shape affine b0_direction voxel_size voxel_volume mean_voxel_size")
assert np.allclose(volume.grid.to_ras([0, 0, 0]), volume.affine[:3, 3])
from_memory = qsmkit.assemble_scan(
    magnitude=qsmkit.Volume(volume.data, volume.affine, b0_direction=(0, 0, 1), name="mine"),
    phase=[scan.phase.with_data(scan.phase.data[..., echo]) for echo in range(3)],
    echo_times=[0.004, 0.010, 0.016],
    field_strength=3,
    manufacturer="",
    settings=importing,
    progress=progress,
)
assert np.allclose(from_memory.phase.data, scan.phase.data, atol=1e-5)

# A whole scan
settings = qsmkit.RunSettings().choose("inversion", "tkd", threshold=0.2)
assert qsmkit.RunSettings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings
assert settings["inversion"].method.name == "tkd"
assert settings["inversion"].settings.threshold == 0.2
assert settings["inversion"].to_dict()["parameters"]["threshold"] == 0.2
maps = qsmkit.process_scan(
    scan, settings, mask=truth.mask, reference_region=truth.mask, progress=progress
)
assert isinstance(maps, qsmkit.ScanMaps)
has(maps, "chi mask local_field total_field noise quality brain_mask r2star magnitude phase")
has(maps, "sources ignores_errors reference figures echo_times field_strength coils")
has(maps, "is_denoised has_own_mask settings notes warnings")
has(maps.reference, "statistic is_whole_brain offset spread voxels description")
assert (maps.echo_times, maps.field_strength, maps.coils) == (scan.echo_times, 3, 1)
assert maps.has_own_mask
assert not maps.reference.is_whole_brain
assert maps.settings["inversion"] == settings["inversion"]
assert all(isinstance(text, str) for text in maps.notes + maps.warnings)
inside = maps.mask.data
assert np.corrcoef(maps.chi.data[inside], truth.chi.data[inside])[0, 1] > 0.5

stems = {}
for output, volume in maps.volumes().items():
    role, stem, title, unit, step = output
    assert output == (output.role, output.file_stem, output.title, output.unit, output.step)
    assert getattr(maps, role) is volume
    stems[stem] = unit
assert stems.keys() >= {"brainmask", "totalfield", "noise", "quality", "mask", "localfield"}
assert (stems["chi"], stems["r2star"]) == ("ppm", "1/s")

doubled = maps.chi.with_data(2 * maps.chi.data)
mine = dataclasses.replace(maps, chi=doubled, r2star=None, notes=(*maps.notes, "Doubled."))
assert (mine.chi, mine.mask, mine.notes[-1]) == (doubled, maps.mask, "Doubled.")
assert {output.role: volume for output, volume in mine.volumes().items()}["chi"] is doubled
assert "r2star" not in {output.role for output in mine.volumes()}
assert maps.chi is not doubled

# Streaks
head = qsmkit.simulate_head(
    voxel_size=(4, 4, 4), tilt_degrees=0, lesions=1, jumps=2, noise_ppm=0.001, seed=1
)
assert isinstance(head, qsmkit.SimulatedHead)
has(head, "field mask magnitude chi lesions jumps")
field = qsmkit.prepare_field(
    head.field, head.mask, magnitude=head.magnitude, units="ppm", field_strength=3
)
assert isinstance(field, qsmkit.LocalField)
has(field, "field mask magnitude noise echo_times field_strength notices")
inside = field.mask.data

borders = qsmkit.BandSettings(scales=2, thresholds=((0.1,),), widths=(0.04,), transition="gaussian")
borders.check_band((1, 1))
assert (borders.angles_at(0), borders.thresholds_at(1)) == (2, (0.1,))
assert qsmkit.BandSettings.from_dict(borders.to_dict()) == borders
bands = qsmkit.Dipolelets(field.field, borders)
total = bands.coarse() + sum(bands.band(*band) for band in borders.bands)
assert np.allclose(total, field.field.data, atol=1e-5)
energy = bands.energy([(0, 0), (1, 0)])
for weight in (
    qsmkit.paper_weight(energy, inside),
    qsmkit.robust_weight(energy=energy, mask=inside),
    qsmkit.binary_weight(energy, inside, threshold=0.8),
):
    assert 0.5 < weight[inside].mean() <= 1

criteria = qsmkit.SourceSettings(min_strength=10, error_share=0.15, max_sources=20)
found = qsmkit.find_sources(
    field, criteria, band_settings=qsmkit.BandSettings(), bands=None, progress=progress
)
assert isinstance(found, qsmkit.SourceMap)
assert isinstance(found.sources[0], qsmkit.Source)
has(found, "sources labels energy near_cone_share noise_level")
has(found.sources[0], "position size_mm3 strength verdict unexplained outside is_error")
assert not found.exclusion([False] * len(found.sources)).data.any()

# Inversions and scores
streaky = qsmkit.invert(field, "tkd", threshold=0.2)
clean = qsmkit.invert(scan=field, method="tv", exclude=found.exclusion(), progress=progress)
assert isinstance(clean, qsmkit.Reconstruction)
has(clean, "chi method parameters figures sources notices history")
errors = [qsmkit.nrmse(one.chi.data, head.chi.data, inside) for one in (streaky, clean)]
assert errors[1] < errors[0]
assert 0 < qsmkit.xsim(estimate=clean.chi.data, reference=head.chi.data, mask=inside) < 1
assert qsmkit.nrmse(qsmkit.simulate_field(chi=head.chi).data, head.field.data, inside) < 100

comparison = qsmkit.Comparison(
    [streaky.chi, clean.chi], head.mask, reference=head.chi, regions=head.lesions, field=head.field
)
has(comparison, "maps mask reference notices")
table = comparison.table(progress)
assert len(table.names) == len(table.rows) >= 2
column = table.columns.index("NRMSE (%)")
assert np.allclose([row[column] for row in table.rows[:2]], errors, atol=0.1)
for volume in (comparison.difference(0), comparison.difference(0, 1), comparison.residual(1)):
    assert volume.data.shape == inside.shape

tuner, iterates = qsmkit.Tuner(field, exclude=found.exclusion()), []
solved = tuner.solve(
    "tv", {}, progress, on_iterate=lambda it: iterates.append((it.number, it.change))
)
assert iterates
assert solved.method == "tv"
tuner.restart()
sweep = tuner.sweep("tkd", {}, "threshold", [0.1, 0.2, 0.3], progress)
has(sweep, "name values results residuals regularizers corner")

small = qsmkit.Volume(np.random.default_rng(0).random((6, 6, 6), np.float32), np.eye(4))
has(qsmkit.medi_error_bound(small, zeros=0.5), "r1 largest r2 zeros noise_gain model_gain")

# Denoising
denoised = qsmkit.denoise_scan(scan, "mppca", noise=None, progress=progress)
assert isinstance(denoised, qsmkit.Denoised)
has(denoised, "scan magnitude original sigma rank components method parameters notices residual")
alone = qsmkit.denoise_magnitude(scan.magnitude, method="mppca", noise=denoised.sigma)
has(alone, "magnitude original sigma rank method parameters notices residual floor_noise")
decay = qsmkit.fit_relaxation(
    denoised.magnitude, scan.echo_times, mask=maps.mask, noise=denoised.floor_noise
)
assert isinstance(decay, qsmkit.Relaxation)
has(decay, "r2star t2star s0 r_squared snr sigma notices")
assert abs(np.median((decay.r2star.data - truth.r2star.data)[maps.mask.data])) < 3

# Tensors
turned = qsmkit.simulate_orientations(6, voxel_size=(6, 6, 6), snr_db=30, seed=1)
directions = [one.b0_direction for one in turned.fields]
orientations = qsmkit.prepare_orientations(turned.fields, turned.truth.mask, directions)
assert isinstance(orientations, qsmkit.Orientations)
has(orientations, "fields mask matches csf notices directions")
tensors = qsmkit.reconstruct_tensor(
    orientations, "least-squares", white_matter=None, csf=None, force=True, progress=progress
)
has(tensors, "tensor mask method parameters figures notices mms msa pev colour eigenvalues")
assert qsmkit.tensor_scores(tensors, turned.truth.tensor).keys() >= {"PSNR", "SSIM", "ECSE"}
assert qsmkit.simulate_tensor_field(tensors.tensor, b0_direction=directions[1]).data.any()
true_maps = qsmkit.TensorMaps(turned.truth.tensor, turned.truth.mask, method="truth")
fibres = qsmkit.track_fibres(true_maps, seeds=None, progress=progress, seed_count=50)
assert fibres[0].shape[1] == 3
qsmkit.write_fibres(fibres, "fibres.tck")
assert Path("fibres.tck").read_bytes().startswith(b"mrtrix tracks")
registered = qsmkit.register_orientations([field], head.mask, settings=settings, progress=progress)
assert np.allclose(registered.directions, [[0, 0, 1]])


# Stopping and errors
def stop(fraction, stage):
    raise qsmkit.Cancelled


endings = []
for attempt in (
    lambda: qsmkit.process_scan(scan, progress=stop),
    lambda: qsmkit.read_volume("absent.nii"),
):
    try:
        attempt()
    except (qsmkit.Cancelled, ValueError) as error:
        endings.append(error)
assert isinstance(endings[0], qsmkit.Cancelled)
assert isinstance(endings[1], qsmkit.InputError)
assert str(qsmkit.InputError(endings[1].source, endings[1].cause, endings[1].remedy))
assert all(isinstance(stage, str) for stage in stages)
