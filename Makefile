PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
MODULES := QSMToolkit DipoleletViewer MPPCADenoise STIModule
# SLICER is the path of a desktop. `make extension` also takes VERSION:REVISION there.

.PHONY: demo test quick lint benchmark docs
.PHONY: extension first-use

demo: $(READY)
	@$(BIN)/python Utilities/set_up.py window
	@$(BIN)/qsmkit demo

test: $(READY)
	$(BIN)/python -m qsmkit_standalone.system --tests
	$(BIN)/pytest --numprocesses 2 --dist worksteal
ifneq ($(wildcard $(SLICER)),)
	$(if $(DISPLAY),,xvfb-run -a) "$(SLICER)" --no-splash --additional-module-paths $(MODULES:%="$(CURDIR)/%") \
		--python-script Utilities/check_desktop.py --quit
endif

# The release's script and study pass through every package but `training`.
QUICK := Testing/release Testing/test_project.py Testing/library/test_metrics.py \
	$(addprefix Testing/library/,core steps dipolelets/test_transform.py inversion/test_admm.py \
		io/test_dicom_import.py io/test_scan_assembly.py io/test_scan_files.py sti/test_tensor_model.py) \
	Testing/window/test_binding.py Testing/window/test_released_scene.py Testing/window/test_scrubbing.py

quick: $(READY)
	$(BIN)/python -m qsmkit_standalone.system --tests
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(QUICK)

.PHONY: install-check
install-check: $(READY)
	$(BIN)/python -m qsmkit_standalone.system --tests
	xvfb-run -a $(BIN)/python Utilities/check_install.py wheel sdist git

# Large, so only CI installs it unasked. Without it, the test of training is skipped.
.PHONY: train-extra
train-extra: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check torch==2.13.0 onnx

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

benchmark: $(READY)
	$(BIN)/python benchmarks/run.py

docs: $(READY)
	$(BIN)/python Utilities/write_reference.py
	$(BIN)/python Utilities/draw_icons.py
ifneq ($(wildcard $(SLICER)),)
	xvfb-run -a -s "-screen 0 1600x1040x24" "$(SLICER)" --no-splash --testing \
		--additional-module-paths $(MODULES:%="$(CURDIR)/%") --python-script "$(CURDIR)/Utilities/take_screenshots.py"
endif

.PHONY: site
site: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs serve

extension:
	$(PYTHON) Utilities/build_extension.py $(if $(wildcard $(SLICER)),,$(if $(SLICER),--slicer $(SLICER)))

first-use: $(READY)
	$(BIN)/python -m qsmkit_standalone.system --tests
	QSMKIT_FIRST_USE=all $(BIN)/pytest Testing/window/test_first_use.py

$(READY): pyproject.toml
	@$(PYTHON) Utilities/set_up.py venv
	@touch $@
