# With it go qsmkit and QSMToolkitLib, which are installed beside all the modules.
qsmtoolkit_add_module(QSMToolkit)
