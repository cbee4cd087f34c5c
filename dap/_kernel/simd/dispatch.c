#include "primitives.h"

extern const Primitives dap_baseline, dap_avx2, dap_avx512;

int dap_supported_primitives(const Primitives **tables)
{
    int count = 0;
#ifdef DAP_X86
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
            tables[count++] = &dap_avx512;
        tables[count++] = &dap_avx2;
    }
#endif
    tables[count++] = &dap_baseline;
    return count;
}
