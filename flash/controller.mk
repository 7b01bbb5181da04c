# The laser controller: its checks, and the rig suite. Included by the Makefile.

CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/beamsight
UF2 ?= $(CACHE)/micropython-pico.uf2
STUBS_VERSION := 1.25.0
STUBS := $(CACHE)/micropython-rp2-stubs-$(STUBS_VERSION)

.PHONY: lint-firmware micropython

micropython: $(UF2)

hil: $(VENV)/.dev $(UF2)
	$(BIN)/beamsight hil --uf2 $(UF2) --output build/hil

$(CACHE)/micropython-pico.uf2:
	bash flash/build-micropython.sh $@

# The files are checked as they lie on the board, with the two that the box shares.
lint-firmware: $(VENV)/.dev $(STUBS)
	rm -rf build/firmware
	$(BIN)/python -m beamsight_host.flashing.firmware build/firmware
	MYPYPATH=$(STUBS) $(BIN)/mypy --config-file flash/mypy.ini --custom-typeshed-dir $(STUBS) build/firmware

# Apart from the venv: these stubs would shadow the standard library's.
$(STUBS): | $(BIN)/python
	rm -rf $@.part
	$(BIN)/python -m pip install -q --target $@.part 'micropython-rp2-stubs==$(STUBS_VERSION).*'
	mv $@.part $@
