# With it go qsmkit and QSMToolkitLib, which all the modules share.
qsmtoolkit_add_module(QSMToolkit)
