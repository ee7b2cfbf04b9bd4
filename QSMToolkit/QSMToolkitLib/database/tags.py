"""The tags by which series are sifted, which the database is asked to index."""

MODALITY, IMAGE_TYPE, COMPONENT, GE_COMPONENT = "0008,0060", "0008,0008", "0008,9208", "0043,102F"
MAKER, DESCRIPTION = "0008,0070", "0008,103E"
ROWS, COLUMNS = "0028,0010", "0028,0011"
# Classic files tell their sequence by the first, and enhanced ones by the others.
SEQUENCE, ECHO_KIND, IS_PLANAR, IS_FLOW = "0018,0020", "0018,9008", "0018,9018", "0018,9014"

INDEXED = (
    *(MODALITY, IMAGE_TYPE, COMPONENT, GE_COMPONENT, MAKER, DESCRIPTION, ROWS, COLUMNS),
    *(SEQUENCE, ECHO_KIND, IS_PLANAR, IS_FLOW),
)
