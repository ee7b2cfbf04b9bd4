"""Prints every figure beside its target. Arguments choose benchmarks by name."""

import sys

import accuracy
import cohort
import denoising
import dipolelet_paper
import error_profile
import family
import fansi_paper
import inversion_speed
import inversions
import lesions
import masks
import medi_paper
import nuclei
import panel
import scans
import separation
import speed
import swi
import tensors
import tubes
from qsmkit import InputError

BENCHMARKS = (
    accuracy.simulated_heads,
    accuracy.ranked_jumps,
    accuracy.verdicts,
    family.unseen_family,
    family.unseen_names,
    error_profile.error_profile,
    denoising.denoised_head,
    denoising.denoised_phantoms,
    denoising.denoised_susceptibility,
    denoising.denoising_time,
    denoising.denoising_at_scale,
    tubes.paper_experiment,
    tubes.r2star_bias,
    masks.real_masks,
    nuclei.nuclei_in_vivo,
    nuclei.nuclei_whole,
    nuclei.nuclei_refused,
    nuclei.csf_reference,
    nuclei.csf_reference_family,
    scans.raw_echoes,
    scans.single_steps,
    scans.whole_run,
    lesions.planted_lesions,
    lesions.false_lesions,
    swi.swi_veins,
    separation.separated_sources,
    cohort.cohort_scaling,
    cohort.cohort_memory_estimate,
    speed.iterations,
    speed.bands,
    speed.scrubbing,
    speed.whole_inversion,
    inversions.default_in_vivo,
    inversions.methods_simulated,
    inversions.methods_in_vivo,
    inversions.parameter_choice,
    inversion_speed.method_iterations,
    inversion_speed.tgv_memory,
    panel.slider_delay,
    dipolelet_paper.dipolelet_bands,
    dipolelet_paper.dipolelet_weights,
    dipolelet_paper.dipolelet_regularizers,
    medi_paper.medi_bound,
    medi_paper.medi_linearity,
    fansi_paper.fansi_jumps,
    fansi_paper.fansi_cosmos,
    fansi_paper.fansi_seven_tesla,
    tensors.tensor_table,
    tensors.deepsti_table,
    tensors.deepsti_conditions,
    tensors.well_spread,
    tensors.head_rotation,
    tensors.tensor_speed,
)

if __name__ == "__main__":
    for benchmark in BENCHMARKS:
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            try:
                for figure in benchmark():
                    print(figure, flush=True)
            except InputError as error:
                print(f"{benchmark.__name__} was not run. {error} QSMKIT_TEST_DATA names the data.")
